// The theme leaves some of its controls unnamed, or named otherwise than they read,
// and does not know that our tables scroll.
document.addEventListener("DOMContentLoaded", () => {
  const all = (selector) => document.querySelectorAll(selector);
  for (const toggle of all("li.has-children > details > summary")) {
    const chapter = toggle.closest("li").querySelector("a").textContent.trim();
    toggle.setAttribute("aria-label", `Pages of ${chapter}`);
  }
  for (const search of all(".search-button-field")) search.removeAttribute("aria-label");
  for (const table of all(".qt-scroll")) table.tabIndex = 0;
  // The icon font turns an icon's title into text, either before this runs or after.
  for (const icon of all(".theme-switch")) {
    icon.removeAttribute("title");
    icon.removeAttribute("aria-labelledby");
    icon.setAttribute("aria-hidden", "true");
    icon.querySelector("title")?.remove();
  }
});
