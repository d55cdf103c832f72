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
  - Overview: index.md
  - Examples:
      - A solenoid's survey: tutorial.md
      - A ball in an imaging magnet: imaging.md
      - Accepting a dipole: dipole.md
      - The plane of an undulator: undulator.md
      - A study of your own coil: own_coil.md
      - Planning a survey from a map: planning.md
  - Your magnet:
      - Reading surveys: surveys.md
      - Fitting: fitting.md
      - Fitting a magnet as built: design.md
      - The magnet's numbers: numbers.md
      - Tables and limits: limits.md
      - Evaluating and exporting: export.md
      - Simulating: simulator.md
  - Studies:
      - The workflow: workflow.md
      - The config: config.md
      - On a cluster: cluster.md
      - The paper's results: results.md
      - Departures from the paper: departures.md
      - Tolerances: tolerances.md
      - Mu2e's detector solenoid: detector.md
  - Background:
      - Method: method.md
      - Performance: performance.md
      - Upgrading: upgrading.md
      - Contributing: contributing.md
  - Reference:
      - reference/fitting.md
      - reference/model.md
      - reference/sources.md
      - reference/errors.md
      - reference/commands.md
