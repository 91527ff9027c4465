import random

import pyarrow as pa

from cyclestock.ingest.vocabulary import Vocabulary


def test_names_are_numbered_as_a_dict_would_number_them():
    draw, vocabulary, expected = random.Random(0), Vocabulary(), {}
    for size in (0, 1, 5, 300, 40, 3000):
        names = ["".join(draw.choices("aб1", k=draw.randrange(8))) for _ in range(size)]
        kind = draw.choice([pa.string(), pa.large_string(), pa.string_view()])
        codes = vocabulary.codes(pa.array(["skipped", *names], kind)[1:])
        assert codes.tolist() == [expected.setdefault(name, len(expected)) for name in names]
        assert vocabulary.names(codes).to_list() == names
