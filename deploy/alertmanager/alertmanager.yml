templates: [jumpwatch.tmpl]

route:
  # The monitor's health, from Prometheus's rules.
  receiver: operations
  group_by: [alertname]
  routes:
    # News from a backlog: digests, never a page.
    - matchers: ['source="jumpwatch"', 'old="true"']
      receiver: desk
      group_by: [old]
      group_wait: 30s
      group_interval: 5m
    # One notification for each market event (MarketJump, MarketMove, BookMove, AssetJump and so on), at once.
    # It ends by itself long before it would repeat.
    - matchers: ['source="jumpwatch"']
      receiver: desk
      group_by: [event_id]
      group_wait: 0s
      routes:
        # A Retraction has the severity of the alert that it takes back, so it reaches whoever was woken.
        - matchers: ['severity="critical"']
          receiver: pager

# These send nothing until you give them an integration; alerts show on Alertmanager's own page meanwhile.
# Keep send_resolved off for the pager and the desk: a jump does not resolve, it only expires.
receivers:
  - name: pager
    # webhook_configs:
    #   - url: https://pager.example.com/hook
    #     send_resolved: false
  - name: desk
    # slack_configs:
    #   - api_url_file: /etc/alertmanager/slack-url
    #     title: '{{ template "jumpwatch.title" . }}'
    #     title_link: '{{ template "jumpwatch.link" . }}'
    #     color: '{{ template "jumpwatch.color" . }}'
    #     fallback: '{{ template "jumpwatch.title" . }}'
    #     text: '{{ template "jumpwatch.text" . }}'
    #     send_resolved: false
  - name: operations
