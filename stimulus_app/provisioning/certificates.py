"""Checks a headband's TLS files here, where a mistake can be explained, and not on the board."""

import re
import ssl
import time
from base64 import b64decode
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypedDict

#: For each of the three, in characters. The board reads them into its heap in one piece.
LONGEST_PEM = 4096
# The object identifiers of Ed25519 and Ed448, which Mbed TLS lacks.
_EDWARDS = re.compile(rb"\x30\x05\x06\x03\x2b\x65[\x70\x71]")


class Tls(TypedDict, total=False):
    """The `tls` entry of headband.json: PEM texts, and the Unix time at which it was made."""

    ca: str
    cert: str
    key: str
    made: int


def tls_settings(ca: str, cert: str, key: str) -> Tls:
    """The parts of these PEM texts that the headband needs. ValueError names what is wrong."""
    if not ca:
        raise ValueError('An mqtts address needs "ca", the certificate of the broker\'s authority.')
    if bool(cert) != bool(key):
        raise ValueError('Give the headband\'s certificate and its key together: "cert" and "key".')
    files: Tls = {"ca": _blocks(ca, "CERTIFICATE", "The authority's certificate")}
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(cadata=files["ca"])
    except ssl.SSLError:
        raise ValueError("The authority's certificate is damaged: choose it again.") from None
    if cert:
        if "ENCRYPTED" in key:
            raise ValueError("The key has a passphrase: remove that with openssl pkey.")
        files["cert"] = _blocks(cert, "CERTIFICATE", "The headband's certificate")
        files["key"] = _blocks(key, "(?:RSA |EC )?PRIVATE KEY", "The headband's key")
        _check_pair(context, files["cert"] + files["key"])
    return files | {"made": int(time.time())}


def _blocks(text: str, label: str, what: str) -> str:
    """The PEM blocks with that label, without the notes and other blocks around them."""
    pattern = rf"-----BEGIN ({label})-----([A-Za-z0-9+/=\s]+)-----END \1-----"
    kept = ""
    for name, body in re.findall(pattern, text, re.ASCII):
        kept += "\n".join([f"-----BEGIN {name}-----", *body.split(), f"-----END {name}-----\n"])
    if not kept:
        raise ValueError(f"{what} is not in that file: give the PEM file that holds it.")
    if len(kept) > LONGEST_PEM:
        raise ValueError(
            f"{what} has {len(kept):,} characters, and the headband has room for "
            f"{LONGEST_PEM:,}: give only what this broker needs, not a bundle."
        )
    if _EDWARDS.search(_binary(kept, what)):
        raise ValueError(f"{what} uses Ed25519 or Ed448, which the board lacks: use P-256 or RSA.")
    return kept


def _binary(blocks: str, what: str) -> bytes:
    try:
        return b"".join(map(b64decode, blocks.split("-----")[2::4]))
    except ValueError:
        raise ValueError(f"{what} is damaged: choose it again.") from None


def _check_pair(context: ssl.SSLContext, pair: str) -> None:
    # Python reads a key only from a file. The folder is its owner's alone.
    with TemporaryDirectory() as folder:
        (path := Path(folder, "pair.pem")).write_text(pair, "ascii")
        try:
            context.load_cert_chain(path, password="")
        except ssl.SSLError:
            raise ValueError(
                "The headband's key does not belong to its certificate, or one of them is damaged "
                "or too weak: give the two that were made together."
            ) from None
