"""Each query of the Grafana dashboard, against a Prometheus that scrapes a running agent."""
import itertools
import json
import re
import urllib.parse

from lab import bgp
from lab.net import wait_for
from lab.sieve import ROOT, http_get
from lab.speaker import table

DASHBOARD = json.loads((ROOT / "examples/grafana.json").read_text())
SCRAPE = """scrape_configs: [{job_name: bgpsieve, scrape_interval: 200ms,
                              static_configs: [{targets: ["127.0.0.1:9179"]}]}]"""
# What Grafana fills in.
VARIABLES = {"$instance": "127.0.0.1:9179", "$peer": ".*", "$__rate_interval": "5m"}
STATS = {"Peers not enforced": 0, "Unlisted sessions": 0, "Links not filtered": 1,
         "Stale configs": 0, "Refreshes owed": 1, "Fallbacks active": 1}


def query(host, expression):
    for name, value in VARIABLES.items():
        expression = expression.replace(name, value)
    try:
        status, body = http_get(host, ("127.0.0.1", 9090),
                                "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
    except ConnectionError:
        return []
    assert status in (200, 503), body  # 503 while it starts
    return json.loads(body)["data"]["result"] if status == 200 else []


def test_every_query_has_an_answer(lab, tmp_path):
    sieve = lab.build().sieve(peers=["192.0.2.1"], peer="fallback import edge", top="""
        metrics 127.0.0.1:9179
        interface late*
        peer 2001:db8::1 { remote-as 64500; import edge; mode monitor }""")
    ended = lab.session()
    ended.reversed().send(bgp.message(bgp.NOTIFICATION, b"\3\1"))
    ended.close()
    sessions, numbers = [lab.session(), lab.session(6)], itertools.count(0, 3)
    sieve.command("rule", "add", "edge", "strip attribute med")
    (tmp_path / "scrape.yml").write_text(SCRAPE)
    with open(tmp_path / "prometheus.log", "w") as log:
        sieve.host.start("prometheus", f"--config.file={tmp_path}/scrape.yml",
                         f"--storage.tsdb.path={tmp_path}/data",
                         "--web.listen-address=127.0.0.1:9090", stdout=log, stderr=log)

    def values(expression):
        for session in sessions:
            session.send(table(3, next(numbers)))
        return [float(series["value"][1]) for series in query(sieve.host, expression)]

    for panel in DASHBOARD["panels"]:
        for target in panel["targets"]:
            expression = target["expr"]
            wait_for(lambda: values(expression), expression, 30)
            labels = {name for series in query(sieve.host, expression) for name in series["metric"]}
            assert set(re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))) <= labels
            if panel["type"] == "stat":
                wait_for(lambda: values(expression) == [STATS[panel["title"]]], panel["title"])
            elif panel["title"].startswith(("Routes", "UPDATEs")):
                wait_for(lambda: max(values(expression)) > 0, expression)
    for variable in DASHBOARD["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert label == variable["name"] and query(sieve.host, selector)[0]["metric"][label]
