"""Work on vectors, written as NumPy code and run as one compiled pass.

An iteration makes hundreds of small array operations. One by one, each costs a microsecond of
Python on the CPU, and on a GPU a launch and a compiled module. A function marked `@fused` is
instead traced once (trace.py, traced.py) and compiled to a short program (program.py). One kernel
runs every such program: kernels/cpu/formula.h, or kernels/cuda/formula.cu. Without the CPU's
kernels, the function runs as it is written.

A formula may use:

- arrays of shape (B, k), (B, 1), (k,) or (B, planes, k) with a few planes, where B may be one;
- floats, whose values may change from call to call; and settings such as None, flags, strings and
  integers, on which it may branch;
- tuples of these, and the attributes, properties and methods of any other object;
- NumPy's arithmetic, comparisons and logic, `where`, `clip`, `take`, `stack`, `concatenate`, the
  reductions of vectors.py, other formulas, and `array[...] = value` on an argument.

It may not branch on an array or a float, and must have no other effects.
"""
