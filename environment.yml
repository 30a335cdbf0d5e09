name: capmiss
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  # Each group matches the one of the same name in pyproject.toml; a test checks that.
  # dependencies
  - charset-normalizer>=3.4
  - filelock>=3.13
  - formulaic>=1.1
  - ipykernel>=6.29
  - jinja2>=3.1
  - joblib>=1.4
  - matplotlib>=3.10
  - myst-nb>=1.4
  - nbclient>=0.10
  - nbconvert>=7.16.5
  - nbformat>=5.10
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - pooch>=1.8
  - python-calamine>=0.4
  - python-docx>=1.1
  - pyyaml>=6.0
  - rdata>=1.0
  - scipy>=1.13
  - seaborn>=0.13.2
  - sphinx>=9.0
  - sphinx-book-theme>=1.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - typer>=0.15.4
  # lab
  - ipywidgets>=8.1
  - jupyterlab>=4.6.4
  # dask
  - distributed>=2024.8
  # dev
  - mypy>=1.18.1
  - nbgrader>=0.9.5
  - nbval>=0.11
  - odfpy>=1.4
  - openpyxl>=3.1
  - pytest>=8.0
  - pytest-xdist>=3.6.1
  - rfc3987>=1.3.8
  - ruff>=0.12
  - selenium>=4.51
  - xlwt>=1.3
  - pip:
      - import-linter>=2.3  # not on conda-forge
      - sphinx-mathjax-offline>=0.0.2  # not on conda-forge
      - --editable .
