"""Which of the example's alerts an instance's own metrics raise, according to promtool."""
import json
import re
import subprocess

from .sieve import ROOT


def firing(sieve, minutes=20):
    """Supposes that the gauges stay as they are now for that long."""
    samples = re.findall(r"(?m)^(bgpsieve_\w+(?<!_total)(?:{.*})?) (\d+)$", sieve.metrics())
    path = sieve.config.with_suffix(".alerts.yml")
    path.write_text(json.dumps({
        "rule_files": [str(ROOT / "examples/alerts.yml")], "evaluation_interval": "4m",
        "tests": [{"interval": "4m",
                   "input_series": [{"series": series, "values": f"{value}x{minutes // 4}"}
                                    for series, value in samples],
                   "promql_expr_test": [{
                       "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                       "eval_time": f"{minutes}m", "exp_samples": []}]}]}))
    # Told to expect none, it lists those that it got.
    done = subprocess.run(["promtool", "test", "rules", path], capture_output=True, text=True)
    names = set(re.findall(r'alertname="(\w+)"', done.stdout + done.stderr))
    assert bool(names) == bool(done.returncode), done.stdout + done.stderr
    return names
