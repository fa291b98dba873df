# `mkdocs build --strict` must pass. There is no nav: scripts/site_hooks.py arranges the pages.
site_name: netclust
site_description: Cluster points by their distance along a road network
use_directory_urls: false
watch: [netclust, README.md]

theme:
  name: readthedocs
  highlightjs: false

validation:
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      # As GitHub makes them, so that one link serves the site and the repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

hooks: [scripts/site_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., storage]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            inherited_members: [save, plot, save_map]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            heading_level: 3
