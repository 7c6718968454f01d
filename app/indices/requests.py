"""The fields that every request about one index begins with."""

from pydantic import Field

from app.indices.resolver import IndexResolver, ResolvedIndex
from app.indices.schemas import AnyIndex
from app.market.named_curves import CurveSet, NamedCurves
from app.market.requests import MarketRequest
from app.market.resolver import Resolver
from app.storage.database import Database


class IndexMarket(MarketRequest):
    credit_curves: NamedCurves | None = Field(
        None, description="The constituents' curves. The default is the stored ones"
    )

    large = True

    def resolved(self, index: AnyIndex, database: Database) -> ResolvedIndex:
        resolver = Resolver(self, database)
        return IndexResolver(resolver, CurveSet(self.credit_curves, resolver)).resolve(index)
