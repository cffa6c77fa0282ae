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
      - series: bgpsieve_agent_routes_dropped_total{instance="r1", peer="a", direction="import"}
        values: 0+1x34 5000+1000x5
      - series: bgpsieve_unlisted_session_info{instance="r1", address="c", interface="eth0"}
        values: _x30 1x10
      - series: bgpsieve_interface_attached{instance="r1", interface="eth0", state="absent"}
        values: 1x30 0x10
      - series: bgpsieve_interface_frames_unsent_total{instance="r1", interface="eth0"}
        values: 7x30 7+1x10
      - series: bgpsieve_interface_segments_ipsec_total{instance="r1", interface="eth0"}
        values: 7x30 7+1x10
      - series: bgpsieve_config_stale{instance="r1"}
        values: 0x30 1x10
      - series: bgpsieve_pool_short{instance="r1"}
        values: 0x26 1x2 0 1x10
      - series: bgpsieve_session_resets_total{instance="r1", peer="a", by="peer", cause="cease"}
        values: 1x20 2x10 3+1x8
      - series: bgpsieve_session_resets_total{instance="r1", peer="b", by="local", cause="update_error"}
        values: _x30 1x10
      - series: bgpsieve_session_resets_total{instance="r1", peer="c", by="local", cause="update_error"}
        values: 4x30 5x10
      - series: bgpsieve_fallback_active{instance="r1", peer="b", direction="import"}
        values: _x30 1x10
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
          - {labels: '{alertname="BgpsieveSessionUnlisted"}', value: 1}
          - {labels: '{alertname="BgpsieveInterfaceNotFiltered"}', value: 1}
          - {labels: '{alertname="BgpsieveFramesUnsent"}', value: 1}
          - {labels: '{alertname="BgpsieveSessionInsideIpsec"}', value: 1}
          - {labels: '{alertname="BgpsieveFallbackActive"}', value: 1}
          - {labels: '{alertname="BgpsieveSessionFlapping"}', value: 1}
          - {labels: '{alertname="BgpsieveSessionResetOnUpdate"}', value: 2}
          - {labels: '{alertname="BgpsieveConfigStale"}', value: 1}
          - {labels: '{alertname="BgpsievePoolShort"}', value: 1}
