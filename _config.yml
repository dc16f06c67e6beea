title: Queueing Theory, Computed
author: The queueing-book authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, build, docs, notebooks, tests, coursework, "*.egg-info", "*.md"]

# Set the address, https://github.com/OWNER/NAME, and the Binder and Colab buttons appear.
repository:
  url: ""
  branch: main

execute:
  execute_notebooks: cache
  timeout: 180 # seconds for one cell
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  favicon: _static/favicon.svg
  extra_footer: Text under CC BY 4.0, code under the MIT licence.

latex:
  use_jupyterbook_latex: false
  latex_engine: xelatex
  latex_documents:
    targetname: book.tex

sphinx:
  extra_extensions: [sphinx_proof, sphinx_exercise]
  local_extensions:
    book_execution: _ext
    book_index: _ext
    book_launch: _ext
    book_numbering: _ext
    book_offline: _ext
    book_reference: _ext
    book_search: _ext
    book_strict: _ext
    book_typography: _ext
  recursive_update: true
  config:
    language: en
    nitpicky: true
    exercise_style: solution_follow_exercise
    togglebutton_hint: Show
    togglebutton_hint_hide: Hide
    mathjax3_config:
      chtml: { matchFontHeight: false, scale: 1.08 } # else the size depends on which font loads first
    myst_heading_anchors: 3
    myst_dmath_double_inline: true
    html_scaled_image_link: false
    html_context: { default_mode: auto }
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_theme_options:
      navbar_persistent: [] # else there are two search boxes
      use_fullscreen_button: false
      pygments_light_style: a11y-high-contrast-light
      pygments_dark_style: github-dark
