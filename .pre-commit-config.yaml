# The tools come from the active environment, so that their versions are pinned in one place.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, cython-lint and mypy
        entry: .ci/lint
        language: system
        pass_filenames: false
        files: \.(py|pyx|pxd|pxi|toml|md)$
