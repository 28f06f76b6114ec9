# Scrapes a sender on this host, at its default port.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: burstline
    static_configs:
      - targets: ["127.0.0.1:9653"]
      # - targets: ["127.0.0.1:9654"]  # a receiver of its own
