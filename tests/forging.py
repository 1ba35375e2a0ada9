"""Publishes a store again with something changed, so that every hash is valid and only the books can give it away."""

from dataclasses import dataclass

from helpers import store_at

from rsced.data.store.journal import read_journal
from rsced.data.store.manifest import Manifest
from rsced.data.store.store import Entry, Store

KEPT = ("live", "runs", "through", "notes", "rulebook")


@dataclass
class Draft:
    """A publication that is about to be made again."""

    market: str
    day: str
    number: int
    tables: dict
    fields: dict

    def change_recipe(self, **changes):
        self.fields["recipe"] = self.fields["recipe"].model_copy(update=changes)


def forged(source, target, change):
    """`change` is given each `Draft` in the order of the journal. The source must have no packs."""
    store = store_at(target)
    store.keep_inputs(path.read_bytes() for path in (Store(source).root / "inputs").iterdir())
    new_digests = {}
    for path in read_journal(source)[0]:
        old = Manifest.read(source / path)
        tables = Entry(old, source / path).read(name.removesuffix(".parquet") for name in old.outputs)
        fields = {name: getattr(old, name) for name in (*KEPT, "recipe")}
        draft = Draft(old.market, old.operating_day, old.number, tables, fields)
        if old.recipe:
            draft.change_recipe(day_ahead=new_digests.get(old.recipe.day_ahead))
        change(draft)
        book = store.book(old.study, old.policy)
        after = book.latest(old.market, old.operating_day)
        new = book.publish(old.market, old.operating_day, after, draft.tables, **draft.fields)
        new_digests[old.digest] = new.manifest.digest
    return store.root
