site_name: mcflab
use_directory_urls: false # so that the site can be read from disk
theme:
  name: mkdocs
  highlightjs: false # it would be fetched from the network
  navigation_depth: 3
extra_css: [manual.css]
hooks: [tools/search_index.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [framework]
          options:
            inherited_members: true
            filters: ["!^_", "!^lanes$"]
            show_bases: false
            show_source: false
            show_root_toc_entry: false
            merge_init_into_class: true
            docstring_section_style: list
nav:
  - Home: index.md
  - Planning:
      [planner.md, supply-chain.md, roads.md, problems.md, formats.md, answers.md, planning.md,
       solvers.md]
  - Research:
      [researcher.md, method.md, primitives.md, sweeps.md, comparing.md, instances.md, plugins.md,
       layers.md, studies.md]
  - Project: [benchmarks.md, architecture.md]
  - API: [api/mcflab.md, api/interfaces.md, api/toolkit.md, api/testing.md]
  - Search: search/index.md
