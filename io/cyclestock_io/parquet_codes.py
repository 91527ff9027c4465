"""The numbers of the format's parquet.thrift that the reader and the writer share."""

DATA, DICTIONARY, DATA_V2 = 0, 2, 3  # Kinds of page.
PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY = 0, 2, 3, 8  # Encodings.
