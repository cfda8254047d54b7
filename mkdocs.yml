site_name: pyepi
site_dir: build/site
strict: true
hooks: [tools/site_hooks.py]
use_directory_urls: false
plugins: [search]
extra_css: [wide.css]

theme:
  name: material
  font: false # so that it fetches nothing
  features: [navigation.sections, search.highlight, content.code.copy, toc.follow]

markdown_extensions:
  - def_list
  - attr_list
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }

validation:
  links: { anchors: warn }
  nav: { omitted_files: warn }

# tools/site_hooks.py makes index.md from the README, and adds the reference.
nav:
  - Home: index.md
  - Tutorials:
      - An outbreak: tutorial-outbreak.md
      - National HIV: tutorial-hiv.md
  - Guides:
      - infections.md
      - reproduction.md
      - together.md
      - forecasts.md
      - incubation.md
      - nowcast.md
      - structured.md
      - dynamics.md
      - Counts: counts.md
      - reporting.md
      - reports.md
      - files.md
      - cli.md
      - from-r.md
  - Reference:
      - api.md
  - Background:
      - methods.md
      - benchmarks.md
      - papers.md
      - architecture.md
      - CHANGELOG.md
