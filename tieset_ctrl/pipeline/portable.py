"""Entries as JSON, to take a switch's tables from the controller to the verifier."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.pipeline.entries import Action, Bucket, Entry, Flow, Group, Meter


def entry_to_json(entry: Entry) -> object:
    return [type(entry).__name__, *entry]


def entry_from_json(value: Any) -> Entry:
    kind, *fields = _as_tuples(value)
    if kind == "Meter":
        return Meter(*fields)
    if kind == "Group":
        buckets = tuple(Bucket(port, _actions(actions), weight) for port, actions, weight in fields[1])
        return Group(fields[0], buckets, fields[2])
    flow = Flow(*fields)
    return flow._replace(actions=_actions(flow.actions))


def _actions(pairs: Any) -> tuple[Action, ...]:
    return tuple(Action(*pair) for pair in pairs)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
