rule_files:
  - ../../examples/alerts.yml
tests:
  - interval: 1m
    input_series:
      - series: up{job="bgpsieve", instance="r1"}
        values: 1x30 0x10
      - series: bgpsieve_session_enforced{instance="r1", peer="a", mode="enforce", reason="why"}
        values: 1x30 0x10
      - series: bgpsieve_session_enforced{instance="r1", peer="b", mode="monitor"}
        values: 0x40
      - series: bgpsieve_agent_updates_dropped_total{instance="r1", peer="a", direction="import"}
        values: 0+1x34 5000+1000x5
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 29m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 39m
        exp_samples:
          - {labels: '{alertname="BgpsieveAgentDown"}', value: 1}
          - {labels: '{alertname="BgpsieveSessionNotEnforced"}', value: 1}
          - {labels: '{alertname="BgpsieveDropSpike"}', value: 1}
