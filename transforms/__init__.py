"""One Beam transform per stage of a scan, and the storage and Parquet code under them."""
