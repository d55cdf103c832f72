# The manual:  ./run mkdocs build --strict  writes it to site/, and  ./run mkdocs serve  shows it.
site_name: helifield
site_description: Models of a magnet's field, with an uncertainty, from a sparse survey
use_directory_urls: false # so that the site also opens from a folder, without a server
strict: true

theme:
  name: material
  font: false # The theme would fetch its fonts from another host.
  features: [content.code.copy, navigation.footer, navigation.sections]
extra:
  generator: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            # Members that only helifield's own packages call.
            filters:
              - "!^(_|unchecked_)"
              - "!^(cartesian_sigma|cost|cylindrical_field|only|ripples)$"

nav:
  - Start:
      - Overview: index.md
      - Upgrading: upgrading.md
  - Tutorials: [tutorial.md, campaign.md, own_coil.md]
  - Other magnets: [dipole.md, undulator.md, imaging.md]
  - Guides:
      - surveys.md
      - fitting.md
      - design.md
      - limits.md
      - export.md
      - workflow.md
      - cluster.md
      - planning.md
      - simulator.md
  - Look-up:
      - survey_files.md
      - warnings.md
      - instrument.md
      - numbers.md
      - map_formats.md
      - config.md
      - outputs.md
      - sizes.md
  - Evidence: [accuracy.md, results.md, departures.md, tolerances.md, detector.md, performance.md]
  - Inside: [method.md, contributing.md]
  - Reference:
      - reference/fitting.md
      - reference/model.md
      - reference/sources.md
      - reference/errors.md
      - reference/commands.md
