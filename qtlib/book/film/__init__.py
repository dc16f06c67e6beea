"""The animation of a run: its scenes are worked out here, and `player.js` shows them."""
