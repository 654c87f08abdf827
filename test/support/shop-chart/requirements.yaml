dependencies:
  - {name: search, version: 1.0.0}
  - {name: search, version: 1.0.0, alias: suggest, condition: suggest.enabled}
  - {name: cache, version: 1.0.0, repository: "https://charts.example.com"}
