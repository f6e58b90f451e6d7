"""The containers that users' data comes in: .npz, MATLAB, HDF5 and CSV."""
