site_name: gpuemd
site_dir: build/site
use_directory_urls: false  # so that the pages open from the disk
theme:
  name: mkdocs
  highlightjs: false  # it would be loaded from another site
  navigation_depth: 3
nav:
  - Start: [index.md, installing.md, tutorial.md, examples.md, glossary.md]
  - Using it: [methods.md, accuracy.md, data.md, recordings.md, studies.md, statistics.md, migrating.md]
  - At scale: [gpu.md, clusters.md, store.md]
  - Evidence: [speed.md, results.md]
  - Code: [api.md, reference.md, architecture.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # some docstrings are completed at import
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            # The fields of the stop rules would get the docstrings of float, int and bool.
            filters: ["!^_", "!^TYPE_CHECKING$", "!^(n|crossings|threshold|peak_threshold|tolerance)$"]
            show_root_heading: true
            show_source: false
