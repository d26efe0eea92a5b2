"""A member's URI, as fsspec chains it: ``zip://a.jpg::tar://inner.zip::s3://bucket/outer.tar``."""

from transforms.storage import uris

_LINKS = tuple(f"{protocol}://" for protocol in uris.ARCHIVES)


def is_member(uri: str) -> bool:
    return bool(split(uri)[0])


def split(uri: str) -> tuple[list[str], str]:
    """The links that lead out of the archives, the innermost first, and the outermost file."""
    links = []
    while uri.startswith(_LINKS):
        link, chain = uris.split_chain(uri)
        if not chain:
            break
        links.append(link)
        uri = chain.removeprefix("::")
    return links, uri


def home(uri: str) -> str:
    """The key that a file shares with all its members: the outermost file, with no ``file://``."""
    return split(uri)[1].removeprefix("file://")


def member_path(uri: str) -> str:
    """Where a member lies, as if its archives were folders: "inner.zip/a.jpg"."""
    names = (link.partition("://")[2] for link in reversed(split(uri)[0]))
    return "/".join(part for name in names for part in name.split("/") if part not in ("", "."))


def around(uri: str) -> list[str]:
    """The shards that a member lies in, the innermost first."""
    links, outer = split(uri)
    return [rehomed(links[depth:], outer) for depth in range(1, len(links) + 1)]


def rehomed(links: list[str], outer: str) -> str:
    """The inverse of `split`."""
    return "::".join([*links, f"file://{outer}" if links and outer.startswith("/") else outer])
