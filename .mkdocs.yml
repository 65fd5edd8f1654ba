# `make docs` builds this into dist/manual. A page that is not in `nav` fails the build.
site_name: gridbid
site_dir: dist/manual
strict: true
use_directory_urls: false  # so that it opens from disk
exclude_docs: /site/
hooks: [docs/site/reference.py]  # writes index.md, all-*.md, api.md and manual.css

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /LICENSE.md

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  navigation_depth: 2
extra_css: [manual.css]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Configure a run: configuration.md
      - Backtest on real prices: prices.md
      - Use your own system: cases.md
      - Read MATPOWER and RTS-GMLC files: matpower.md
      - Read and write PyPSA networks: pypsa.md
      - Run the full market: full-design.md
      - Model a battery: batteries.md
      - Add outages, fuel prices and N-1: real-year.md
      - Choose a strategy: strategies.md
      - Write your own strategy: own-strategy.md
      - Add a market rule: rules.md
      - Read the report: report.md
      - Work with the results: results.md
      - Work from Python: python.md
      - Compare runs: compare.md
      - Ask what if: what-if.md
      - Measure market power: market-power.md
      - Test a remedy: mitigation.md
      - Find where to build: invest.md
      - Train a learner: learning.md
      - Sweep settings: sweeps.md
      - Generate and reduce scenarios: scenarios.md
      - Commit units for a day: commitment.md
  - Reference:
      - Settings: all-settings.md
      - Commands: all-commands.md
      - Tables: all-tables.md
      - The files of a case: case-format.md
      - Python API: api.md
      - Glossary: glossary.md
      - Changelog: changelog.md
  - Methods:
      - The market: market.md
      - Formulation: formulation.md
      - Unit commitment: commitment-methods.md
      - Bidding: bidding.md
      - The exact engine: exact-engine.md
      - The wind agent: wind.md
      - Scenarios: scenario-methods.md
  - Evidence:
      - Findings: studies.md
      - Laws of economics: laws.md
      - Market studies: market-studies.md
      - Commitment studies: commitment-studies.md
      - Wind studies: wind-studies.md
      - Bid quality: quality.md
      - Performance: performance.md
  - Development: development.md
