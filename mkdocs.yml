site_name: mateq
site_description: Matrix equations solved to the last digit, with bounds that hold
copyright: The mateq authors, under the BSD 3-Clause licence
site_dir: build/site
use_directory_urls: false # So that the pages also open from a folder, without a server.

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another host.
  navigation_depth: 3
extra_css: [site.css]

# The README is the front page, and its table of pages is the navigation.
hooks: [docs/site_hooks.py]
watch: [README.md]
exclude_docs: |
  *.py
  __pycache__/

# Each of these fails a strict build. The first is a page that the navigation lacks.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
