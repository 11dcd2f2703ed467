"""ChanceRAP's agents on requests that the caller supplies: `chancegym.Allocator`."""
