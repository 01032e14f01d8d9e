"""A client written against a release's OpenAPI document can still send what it sent, and read what it read."""

from dataclasses import dataclass, field
from math import inf

from tests.support.program import SKIP_SLOW, read_json

ANY_TYPE = {"array", "boolean", "integer", "null", "number", "object", "string"}
UPPER_BOUNDS = ["maximum", "exclusiveMaximum", "maxLength", "maxItems"]
LOWER_BOUNDS = ["minimum", "exclusiveMinimum", "minLength", "minItems"]


def resolve(document, node):
    while "$ref" in node:
        _, section, kind, name = node["$ref"].split("/")
        node = document[section][kind][name]
    return node


def forms(document, schema):
    """The alternatives that a schema allows, each with one type and with the parts of any `allOf` joined."""
    schema = resolve(document, schema)
    if alternatives := schema.get("oneOf") or schema.get("anyOf"):
        return [form for alternative in alternatives for form in forms(document, alternative)]
    if "allOf" in schema:
        parts = [form for part in schema["allOf"] for form in forms(document, part)]
        properties = {name: value for part in parts for name, value in part.get("properties", {}).items()}
        required = [name for part in parts for name in part.get("required", [])]
        return [{"type": "object", "properties": properties, "required": required}]
    types = schema.get("type", ANY_TYPE)
    return [schema | {"type": name} for name in ([types] if isinstance(types, str) else sorted(types))]


def fits(kind, allowed):
    return kind == allowed or (kind, allowed) == ("integer", "number")


@dataclass
class Comparison:
    """Each method yields the changes that would break a client. `is_sent` is true for what the client sends."""

    old: dict
    new: dict
    # The pairs of named schemas that are being compared further up, since a schema may contain itself.
    entered: set = field(default_factory=set)

    def routes(self):
        for path, methods in self.old["paths"].items():
            for method, old in methods.items():
                place = f"{method.upper()} {path}"
                if new := self.new["paths"].get(path, {}).get(method):
                    yield from self.operation(place, old, new)
                else:
                    yield f"{place} is gone"

    def operation(self, place, old, new):
        if old["operationId"] != new["operationId"]:
            yield f"{place} has another operationId, so a generated client gets another name for it"
        yield from self.parameters(place, old.get("parameters", []), new.get("parameters", []))

        old_body = resolve(self.old, old.get("requestBody", {}))
        new_body = resolve(self.new, new.get("requestBody", {}))
        if new_body.get("required") and not old_body.get("required"):
            yield f"{place} now requires a body"
        yield from self.content(f"{place}, body", old_body, new_body, is_sent=True)

        for status, response in old["responses"].items():
            new_response = resolve(self.new, new["responses"].get(status, {}))
            yield from self.content(f"{place}, {status}", resolve(self.old, response), new_response, is_sent=False)

    def parameters(self, place, old, new):
        old = {f"{parameter['in']} parameter {parameter['name']}": parameter for parameter in old}
        new = {f"{parameter['in']} parameter {parameter['name']}": parameter for parameter in new}
        for name, parameter in new.items():
            if parameter.get("required") and not old.get(name, {}).get("required"):
                yield f"{place}, {name} is now required"
        for name, parameter in old.items():
            if name in new:
                yield from self.schema(f"{place}, {name}", parameter["schema"], new[name]["schema"], is_sent=True)
            else:
                yield f"{place}, {name} is gone"

    def content(self, place, old, new, is_sent):
        for media_type, described in old.get("content", {}).items():
            if media_type in new.get("content", {}):
                new_schema = new["content"][media_type].get("schema", {})
                yield from self.schema(place, described.get("schema", {}), new_schema, is_sent)
            else:
                yield f"{place} is no longer {media_type}"

    def schema(self, place, old, new, is_sent):
        pair = (id(resolve(self.old, old)), id(resolve(self.new, new)))
        if pair in self.entered:
            return
        self.entered.add(pair)
        old_forms, new_forms = forms(self.old, old), forms(self.new, new)
        # The server must take every type that it took, and give none that it did not give.
        for form in old_forms if is_sent else new_forms:
            others = [other for other in (new_forms if is_sent else old_forms) if fits(form["type"], other["type"])]
            pairs = [(form, other) if is_sent else (other, form) for other in others]
            if pairs:
                yield from min((list(self.form(place, *both, is_sent)) for both in pairs), key=len)
            else:
                yield f"{place} {'may no longer be' if is_sent else 'may now be'} of type {form['type']}"
        self.entered.remove(pair)

    def form(self, place, old, new, is_sent):
        if "enum" in new and "enum" in old:
            yield from (f"{place} has lost the value {value}" for value in old["enum"] if value not in new["enum"])
        if is_sent:
            yield from self.limits(place, old, new)
        if old["type"] == "array" and "items" in old:
            yield from self.schema(f"{place}[]", old["items"], new.get("items", {}), is_sent)
        if old["type"] == "object":
            yield from self.properties(place, old, new, is_sent)

    def limits(self, place, old, new):
        is_narrower = (
            ("enum" in new and "enum" not in old)
            or any(new.get(bound, inf) < old.get(bound, inf) for bound in UPPER_BOUNDS)
            or any(new.get(bound, -inf) > old.get(bound, -inf) for bound in LOWER_BOUNDS)
        )
        if is_narrower:
            yield f"{place} takes fewer values"
        if "default" in old and new.get("default") != old["default"]:
            yield f"{place} has another default"

    def properties(self, place, old, new, is_sent):
        old_required, new_required = set(old.get("required", [])), set(new.get("required", []))
        if is_sent:
            yield from (f"{place}.{name} is now required" for name in new_required - old_required)
        else:
            yield from (f"{place}.{name} may now be absent" for name in old_required - new_required)
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.schema(f"{place}.{name}", schema, new["properties"][name], is_sent)
            else:
                yield f"{place}.{name} is gone"
        if isinstance(values := old.get("additionalProperties"), dict):
            yield from self.schema(f"{place}.*", values, new.get("additionalProperties") or {}, is_sent)


def test_every_route_parameter_and_field_is_still_offered(azimuth, release):
    released = read_json(release.folder / "openapi.json")
    assert released["paths"]
    with azimuth.serve("config.json", SKIP_SLOW) as server:
        current = server.get("/openapi.json")

    assert list(Comparison(released, current).routes()) == []
