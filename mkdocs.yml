site_name: fd-ofdma
site_description: A Gymnasium benchmark of full-duplex OFDMA cells
use_directory_urls: false  # so that site/index.html opens without a server
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: /examples/

theme:
  name: material
  font: false  # its fonts would come from another host
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - sane_lists  # a list may go on from an earlier one's number
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Home: index.md
  - Guides:
      - tutorial.md
      - tutorial-cells.md
      - environment.md
      - evaluation.md
      - agents.md
      - schedulers.md
      - training.md
      - libraries.md
      - channel-files.md
      - traffic-files.md
      - cluster.md
  - Results:
      - leaderboard.md
      - The paper's results: paper.md
      - pretrained.md
      - performance.md
  - What is simulated:
      - model.md
      - radio.md
      - traffic.md
      - cells.md
  - Reference:
      - glossary.md
      - fields.md
      - outputs.md
      - limits.md
      - API of fd_env: reference/fd_env.md
      - API of agents: reference/agents.md
      - Upgrading: upgrading.md
  - Internals:
      - solver.md
      - methods.md
      - contributing.md
