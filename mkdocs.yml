site_name: sae-pipeline
use_directory_urls: false  # so that the site can be read from disk

theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from another host
  navigation_depth: 2

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            docstring_section_style: list
            filters: ["!^_"]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial:
      - From nothing to a revised series: tutorial.md
  - How-to guides:
      - Work from a notebook: notebook.md
      - Come from R: from-r.md
      - Start from person records: microdata.md
      - Improve figures that are E or F: unreliable-figures.md
      - Run it every month: operations.md
      - Play a release day: release-day.md
      - Keep a series true: series.md
      - Upgrade: upgrading.md
  - Reference:
      - Commands: commands.md
      - Python API: api.md
      - Settings: settings.md
      - Input tables: inputs.md
      - File formats: files.md
      - Gates and sign-off: review.md
      - Releases: releases.md
      - Delivery: delivery.md
      - The two pages: pages.md
      - Glossary: glossary.md
  - Explanation:
      - Methods: methods.md
      - The space-time model: space-time.md
      - The scaled model: scaled-model.md
      - The whole table: table.md
      - Hierarchical Bayes: bayes.md
      - Other models: other-models.md
      - The engine: engine.md
      - Validation: validation.md
      - Performance: performance.md
      - The code: development.md
