"""The first time that M/D/∞ holds K customers. Start with `distribution`."""
