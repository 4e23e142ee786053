label: Two hops through an amplifying relay
problem:
  type: sum
  terms:
    - family: relay
      forwarding: amplify
      hops:
        - {family: nakagami, m: 3, mean_db: 30}
        - {family: nakagami, m: 4, mean_db: 24}
thresholds_db: [0, 5, 10]
