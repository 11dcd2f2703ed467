site_name: chancegym
site_description: Gymnasium environments for allocating scarce resources under uncertainty
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - glossary.md
  - Environments:
      - environments/rap.md
      - environments/network_utility.md
      - environments/bandit.md
      - environments/inventory.md
      - environments/packets.md
      - environments/revenue.md
      - environments/packing.md
      - environments/routing.md
      - info.md
      - wrappers.md
  - Agents:
      - agents.md
      - cec.md
      - sampling.md
      - packing-solver.md
      - learning.md
      - generalist.md
      - trainers.md
  - Evaluation:
      - comparing.md
      - benchmark.md
      - hard-tasks.md
      - own-data.md
      - logs.md
      - demand.md
      - tables.md
  - Figures:
      - claims.md
      - performance.md
  - Extending:
      - extending.md
      - architecture.md
  - api.md
