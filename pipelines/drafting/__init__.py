"""Drafting a plant file from a user's exports, with a note on each guess."""

from sojourn.pipelines.drafting.draft import Draft, draft_plant

__all__ = ["Draft", "draft_plant"]
