# Nothing is sent until you fill in a channel, at the end. Check this file with: amtool check-config alertmanager.yml
templates: [notice.tmpl]

route:
  receiver: operators
  group_by: [site]
  group_wait: 1m  # for the alerts that share a cause
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # Wear can wait for the next visit. Alertmanager forgets what it has sent after five days.
    - matchers: [severity = info]
      repeat_interval: 4d

# One cause is one notice. An alert that is held back is not reported as cleared either.
inhibit_rules:
  # Nothing else is known of a silent site.
  - source_matchers: [alertname = ControllerSilent]
    target_matchers: [alertname != ControllerSilent]
    equal: [site]
  # An alarm that has grown worse has not cleared.
  - source_matchers: [severity = critical, kind =~ .+]
    target_matchers: [severity != critical]
    equal: [site, kind, subject]
  - source_matchers: [kind = locked-out]
    target_matchers: [kind =~ engine-failed|not-in-auto]
    equal: [site, subject]
  # The daemon has said why.
  - source_matchers: [kind =~ engine|engine-failed|locked-out|not-in-auto|inhibited|undelivered]
    target_matchers: [alertname = GeneratorNotReady]
    equal: [site, subject]
  - source_matchers: [kind =~ device|broker|fuel-low, severity = critical]
    target_matchers: [alertname = GeneratorNotReady]
    equal: [site]
  - source_matchers: [kind = fuel-low]
    target_matchers: [alertname = FuelLow]
    equal: [site, subject]
  - source_matchers: [alertname = Blackout]
    target_matchers: [alertname = CustomersCut]
    equal: [site]

# Take the "# " off the channels that you want. /run/secrets is deploy/secrets/alertmanager.
receivers:
  - name: operators
    # email_configs:
    #   - to: operator@example.org
    #     from: gridkeeper@example.org
    #     smarthost: smtp.example.org:587
    #     auth_username: gridkeeper@example.org
    #     auth_password_file: /run/secrets/smtp-password
    #     send_resolved: true
    # telegram_configs:
    #   - chat_id: -1001234567890
    #     bot_token_file: /run/secrets/telegram-token
    #     parse_mode: ""
    #     send_resolved: true
    # webhook_configs:
    #   - url: https://hooks.example.org/gridkeeper
    #     http_config: {authorization: {credentials_file: /run/secrets/webhook-token}}
    #     send_resolved: true
