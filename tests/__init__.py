import os

# As the `sae` command does, and before NumPy loads: the number of threads moves the last digits.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
