"""A large market is settled one rule at a time."""

from polars.testing import assert_frame_equal
from random_markets import troubled_market

from rsced.flows import sql
from rsced.settlement import books


def test_one_rule_at_a_time_gives_the_same_books_as_all_at_once(tmp_path, monkeypatch):
    market = troubled_market(0, mip_gap=0.01, real_time_minutes=30)
    at_once = market.run(tmp_path / "at_once")
    monkeypatch.setattr(books, "MOST_PRICES_AT_ONCE", 0)
    in_turn = market.run(tmp_path / "in_turn")
    for query in ("SELECT * EXCLUDE (posted_at) FROM ledger", "FROM make_whole", "FROM opportunity"):
        expected = sql(f"{query} ORDER BY ALL", at_once)
        assert len(expected)
        assert_frame_equal(sql(f"{query} ORDER BY ALL", in_turn), expected)
