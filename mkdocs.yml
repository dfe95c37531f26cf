site_name: jaxcirc
site_description: Statistics for circular data, in JAX
site_dir: build/site
strict: true
watch: [README.md]
exclude_docs: |
  /hooks/
  *.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The default fonts come from another host.
  icon:
    logo: material/compass-outline
  features: [content.code.copy, navigation.footer, search.highlight]
  palette:
    primary: teal
    accent: deep orange

extra_css: [assets/site.css]
extra:
  polyfills: [assets/iframe-worker.js]  # Otherwise the offline plugin links to another host's.

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

hooks:
  - docs/hooks/generated_pages.py
  - docs/hooks/mathematics.py

plugins:
  - search:
      separator: '[\s\-_.,:()]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks/live_objects.py]
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
            filters: []
            line_length: 88
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Getting started:
      - tutorial.md
      - choosing.md
      - migrating.md
  - Worked guides:
      - guides/wind.md
      - guides/animals.md
      - guides/times-of-day.md
      - guides/proteins.md
      - guides/networks.md
  - Data:
      - files.md
      - labelled-arrays.md
      - figures.md
      - statistics.md
      - comparing.md
      - command-line.md
  - Models:
      - distributions.md
      - fitting.md
      - flexible-models.md
      - regression.md
      - pairs.md
      - torus.md
      - series.md
      - own-models.md
      - more-families.md
      - networks.md
  - Bayesian inference:
      - bayes.md
      - dirichlet.md
  - Simulation and speed:
      - studies.md
      - first-call.md
      - scale.md
      - performance.md
  - Reference:  # hooks/generated_pages.py adds the rest of this section.
      - All names: reference.md
  - Background:
      - papers.md
      - architecture.md
