name: gtlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - async-lru>=2.1
  - formulaic>=1.1
  - ipywidgets>=8.1
  - jinja2>=3.1.2
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - matplotlib>=3.10
  - mpmath>=1.3
  - mistune>=3.0
  - nbconvert>=7.16.5
  - nbval>=0.11
  - numpy>=2.0
  - olefile>=0.47
  - pandas>=2.2.3
  - papermill>=2.6
  - psutil>=5.9
  - python-calamine>=0.6.2
  - pyyaml>=6.0
  - scipy>=1.15
  - tornado>=6.4
  - tqdm>=4.66
  - pip
  - pip:
      - ziamath>=0.12
      - -e .[test]
