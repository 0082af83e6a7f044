"""The object that holds a batch's pieces for every shard."""

from lockercap.aws.piece_packs import pack_writer, read_pieces


def test_pack_gives_each_shard_its_own_pieces_in_order(bucket):
    with pack_writer(bucket, "pack", 4) as add:
        for shard, piece in [(3, b"last"), (0, b"one"), (2, b""), (0, b"two")]:
            add(shard, piece)
    assert [read_pieces(bucket, "pack", shard) for shard in range(4)] == [[b"one", b"two"], [], [b""], [b"last"]]
