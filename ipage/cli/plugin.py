"""``ipage plugin``"""

from collections.abc import Iterator

import click
from attrs import asdict

from ipage.cli.output import Phrase, Record, json_option, show
from ipage.cli.site import Site, pass_site
from ipage.model.refusal import printable
from ipage.plugins.keys import Key, keys_in
from ipage.plugins.loading import Catalogue, explain
from ipage.server import config


@click.group()
def plugin() -> None:
    """See the types of carrier and listener that can be configured."""


@plugin.command("list")
@json_option
@pass_site
def list_types(site: Site, as_json: bool) -> None:
    """
    List each type, where it came from, and its own keys. A * marks a required key.

    A broken plugin is named on standard error, and the exit status is then 1.
    """
    plugins = config.plugins_of(site.path)
    plugins.add_deferred()
    records = list(_records(plugins))
    show(records, ["kind", "name", "source", "places", "keys"], as_json, "")
    for warning in plugins.warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
    if plugins.problems:
        click.echo("\n".join(map(printable, plugins.problems)), err=True)
        raise click.exceptions.Exit(1)


def _records(plugins: Catalogue) -> Iterator[Record]:
    for kind in ("carrier", "listener"):
        for name, found in sorted(plugins.types(kind).items()):
            origins = plugins.origins(kind, name)
            try:
                keys = keys_in(found.settings)
            except Exception as error:
                cause = f'"{name}" has broken settings: {explain(error)}'
                plugins.problems.append(f"plugin {origins[0]}: {cause}")
                continue
            yield {
                "kind": kind,
                "name": name,
                "source": origins[0].source.value,
                "places": [origin.place for origin in origins if origin.place],
                "keys": [_shown(key) for key in keys],
            }


def _shown(key: Key) -> Phrase:
    return Phrase(key.name + "*" * key.required, **asdict(key))
