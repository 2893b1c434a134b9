# .venv/bin/mkdocs build, or .venv/bin/mkdocs serve
site_name: neurospice
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false  # it would load a script from another host
  navigation_depth: 2
extra_css: [site.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            separate_signature: true
nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/settling.md
      - guides/ode.md
      - guides/study.md
      - guides/controller.md
      - guides/own-network.md
      - guides/technology.md
      - guides/own-circuit.md
      - guides/board.md
  - Problems:
      - reference/problems.md
      - reference/formulas.md
      - reference/constraints.md
      - reference/inputs.md
      - reference/binary.md
      - reference/games.md
      - reference/control.md
      - reference/cvxpy.md
  - Networks:
      - reference/dual.md
      - reference/proximal.md
      - reference/networks.md
  - Hardware:
      - reference/hardware.md
      - reference/catalogue.md
      - reference/functions.md
      - reference/models.md
      - reference/crossbar.md
      - reference/cmos.md
      - reference/subcircuits.md
  - Checks and studies:
      - reference/verification.md
      - reference/engines.md
      - reference/bench.md
      - reference/studies.md
      - reference/design.md
      - reference/trimming.md
      - reference/board.md
  - Look-up:
      - reference/commands.md
      - reference/python.md
      - reference/api.md
      - reference/files.md
      - reference/glossary.md
      - reference/benchmarks.md
      - reference/architecture.md
