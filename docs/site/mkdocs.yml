# mkdocs serve -f docs/site/mkdocs.yml
site_name: hubframe
docs_dir: ..
site_dir: ../../dist/site
exclude_docs: |
  /site/*
  !/site/site.css
extra_css: [site/site.css]
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}
hooks: [hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            heading_level: 3
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_root_toc_entry: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
nav:
  - A first schedule: index.md
  - Tutorials:
      - assembling.md
      - plugins.md
      - validation.md
      - from-other-tools.md
  - How to:
      - operation.md
      - explaining.md
      - controls.md
      - studies.md
      - outages.md
      - uncertainty.md
      - stress.md
      - sizing.md
      - unbalanced.md
      - plugin-recipes.md
      - features.md
  - Method:
      - exact.md
      - paper.md
      - performance.md
      - architecture.md
  - Reference:
      - case-file.md
      - time-series.md
      - networks.md
      - assets.md
      - schedules.md
      - results.md
      - plugin-api.md
      - api.md
      - changelog.md
