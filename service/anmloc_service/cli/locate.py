"""Localize a .json request, or a .mat or .npz capture described by flags."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import anmloc
from anmloc_service.cli.locate_flags import add_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.epilog = (
        "For MATLAB arrays y(Nr, G, N) and F(Nt, G, N): anmloc locate capture.mat --received y "
        "--pilots F --axes antenna,symbol,subcarrier --carrier-hz 60e9 --bandwidth-hz 100e6"
    )
    parser.add_argument("file", metavar="FILE", help="the request or capture; - for standard input")
    parser.add_argument("--url", help="a running service (default: compute in this process)")
    parser.add_argument("--api-key", metavar="KEY", help="for --url (default: $ANMLOC_API_KEY)")
    parser.add_argument("--json", action="store_true", help="print the result object alone")
    parser.add_argument("--plot", metavar="FILE.svg", type=Path, help="draw the scene")
    add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from anmloc.plot import draw, save
    from anmloc_service.cli.locate_input import read_request
    from anmloc_service.cli.locate_summary import summarize

    if args.plot:
        _check_plot_path(args.plot)
    request, assumptions = read_request(args)
    if args.url is None:
        result = anmloc.localize(request)
    else:
        api_key = args.api_key or os.environ.get("ANMLOC_API_KEY")
        with anmloc.Client(args.url, api_key=api_key) as client:
            result = client.localize(request)
    print(
        result.model_dump_json(indent=2) if args.json else summarize(request, result, assumptions)
    )
    if args.plot:
        save(draw(request, result), args.plot)
    return 0


def _check_plot_path(path: Path) -> None:
    """Before a solve that may take minutes."""
    if path.suffix.lower() != ".svg":
        raise anmloc.Error(f"--plot draws SVG: expected a name that ends in .svg, got {path}")
    if not path.parent.is_dir():
        raise anmloc.Error(f"--plot: there is no folder {path.parent}")
