# The manual as a site: `make docs` writes it to build/site, and fails on a broken link.
site_name: jumpwatch
site_dir: build/site
use_directory_urls: false  # so that the site can be opened from the disk
strict: true
exclude_docs: /docstrings.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The theme's own would be fetched from Google.
  features: [content.code.copy, navigation.sections]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # GitHub's anchors, so that a link works in the repository too.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/api]  # the package as it is installed, which `make docs` lays out
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_", "!^saved$", "!^(Estimate|HypothesisTest)$"]  # the last two stand once, under core
            inherited_members: true
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - figures.md
  - For a trader:
      - guides/trader.md
      - sources.md
      - alerts.md
      - book.md
      - positions.md
      - stress.md
      - actions.md
      - markets.md
      - dashboard.md
      - hours.md
  - For an operator:
      - guides/operator.md
      - kafka.md
      - messages.md
      - services.md
      - sinks.md
      - operations.md
      - faults.md
      - monitoring.md
      - deploy.md
      - upgrading.md
  - For a quant:
      - guides/quant.md
      - python.md
      - backtests.md
      - tapes.md
  - Methods:
      - methods/detection.md
      - methods/large-moves.md
      - methods/jump-betas.md
      - methods/hedging.md
      - methods/robust-betas.md
      - methods/factor-test.md
      - methods/volatility-jumps.md
      - methods/leverage.md
      - methods/classical.md
      - methods/arrays.md
  - Reference:
      - terms.md
      - settings.md
      - events.md
      - event-fields.md
      - json-api.md
      - api.md
      - architecture.md
