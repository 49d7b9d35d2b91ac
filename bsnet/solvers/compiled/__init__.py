"""What all compiled kernels share: how they are built and kept, and small linear algebra."""
