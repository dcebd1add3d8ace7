"""The files of deploy/, read."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/lighttime.json").read_text())


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


SERVICES = read_yaml("compose.yaml")["services"]
RULES = [rule for group in read_yaml("prometheus/alerts.yml")["groups"] for rule in group["rules"]]
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
