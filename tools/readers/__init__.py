"""The notebooks that readers get: plain Markdown, made from the pages in chapters/."""
