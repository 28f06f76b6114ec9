groups:
  - name: burstline
    rules:
      - alert: BurstlineDown
        expr: up{job="burstline"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "burstline does not answer" }

      # The speed ratio is a mean since the start, so the underruns catch a recent slowing.
      - alert: BurstlineGeneratorSlow
        expr: burstline_generator_speed_ratio < 1 or increase(burstline_underruns_total[5m]) > 0
        labels: { severity: critical }
        annotations: { summary: "The generator is slower than the link" }

      - alert: BurstlineCellsSkipped
        expr: increase(burstline_cells_skipped_total[5m]) > 0
        labels: { severity: critical }
        annotations: { summary: "Cells were skipped, so the bursts were smoothed" }

      - alert: BurstlineCellsFailed
        expr: increase(burstline_cells_failed_total[5m]) > 0
        labels: { severity: critical }
        annotations: { summary: "The kernel refused cells" }

      - alert: BurstlineLate
        expr: avg_over_time(burstline_faithful_last_second[5m]) < 0.9
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Over a tenth of the seconds were not faithful" }

      # The setting is more than 0.05 outside the interval. A small max_burst does that on purpose.
      - alert: BurstlineHurstOffTarget
        expr: >-
          burstline_stream_hurst_low{stage="sent"} - ignoring (stage) burstline_stream_hurst_configured > 0.05
          or burstline_stream_hurst_configured - ignoring (stage) burstline_stream_hurst_high{stage="sent"} > 0.05
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "H as sent is not the setting" }

      # The minute lets reordered cells arrive.
      - alert: BurstlineLoss
        expr: delta(burstline_cells_lost[5m]) - delta(burstline_host_drops[5m]) > 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "The network is losing cells" }

      - alert: BurstlineReceiverOverflow
        expr: increase(burstline_host_dropped_reads_total[5m]) > 0
        labels: { severity: warning }
        annotations: { summary: "The receiving host is dropping cells" }

      - alert: BurstlineConfigNotInEffect
        expr: burstline_config_in_effect == 0
        labels: { severity: warning }
        annotations: { summary: "The last reload was refused, or needs a restart" }
