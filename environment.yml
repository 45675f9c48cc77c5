# conda env create -f environment.yml && conda activate gpulp
name: gpulp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cupy=14.0.1  # the version that .ci/conda runs
  - cxx-compiler
  - numpy>=2.0
  - psutil
  - qdldl-python
  - rich
  - scipy>=1.15
  - threadpoolctl
  - typer
  - pip
  - pip:
      - .
