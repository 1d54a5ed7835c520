# `make docs` builds the manual into site/ with Zensical, and fails on a broken link or anchor.
site_name: duffy_mfem
site_description: Very high order finite elements on triangles, for PyMFEM
use_directory_urls: false  # so that the site also opens from the disk

# scripts/collect_manual.py fills this folder, in which each page has its path in the checkout.
docs_dir: build/manual
nav:
  - Overview: README.md
  - Getting started:
      - docs/install.md
      - docs/tutorial.md
      - examples/README.md
  - Using it:
      - docs/solving.md
      - docs/accuracy.md
      - docs/equations.md
      - docs/eigenvalues.md
      - docs/solids.md
      - docs/results.md
      - docs/meshes.md
      - docs/making-meshes.md
      - docs/pymfem.md
      - docs/forms.md
      - docs/parallel.md
      - docs/performance.md
  - Reference:
      - docs/api.md
      - docs/glossary.md
      - docs/benchmark.md
      - meshes/README.md
  - Background:
      - docs/method.md
      - docs/paper.md
  - Developing:
      - docs/layout.md
      - docs/adding-an-equation.md

validation:
  invalid_links: true
  invalid_link_anchors: true

theme:
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true}
