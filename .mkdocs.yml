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
  - Start here:
      - Tutorial: tutorial.md
      - Profits and benchmarks: profits.md
  - Set up a run:
      - Configure a run: configuration.md
      - Work from Python: python.md
      - Backtest on real prices: prices.md
      - Use your own system: cases.md
      - Read MATPOWER and RTS-GMLC files: matpower.md
      - Read and write PyPSA networks: pypsa.md
  - Shape the market:
      - Run the full market: full-design.md
      - Buy reserves: reserves.md
      - Let demand, wind and traders bid: both-sides.md
      - Price by zone: zones.md
      - Add outages, fuel prices and N-1: real-year.md
      - Add a market rule: rules.md
  - Model storage and bidders:
      - Model a battery: batteries.md
      - Model a reservoir: reservoirs.md
      - Choose how owners bid: strategies.md
      - Write your own strategy: own-strategy.md
      - Train an agent: learning.md
  - Answer a question:
      - Read the report: report.md
      - Work with the results: results.md
      - Compare strategies: compare.md
      - Ask a what-if: what-if.md
      - Sweep settings: sweeps.md
      - Measure market power: market-power.md
      - Test a remedy: mitigation.md
      - Find where to build: invest.md
      - Check how good a bid was: exact-engine.md
      - Generate and reduce scenarios: scenarios.md
      - Commit units for a day: commitment.md
  - Methods and evidence:
      - The market: market.md
      - Formulation: formulation.md
      - How storage bids: bidding.md
      - What bidders know of the wind: wind.md
      - Findings: findings.md
      - Validation and speed: validation.md
  - Reference:
      - Settings: all-settings.md
      - Commands: all-commands.md
      - Tables: all-tables.md
      - The files of a case: case-format.md
      - Python API: api.md
      - Glossary: glossary.md
      - Changelog: changelog.md
  - Development: development.md
