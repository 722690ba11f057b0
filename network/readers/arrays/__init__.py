"""NumPy, MATLAB, Octave and HDF5 files."""
