community:
  scopes: [community.example]
  freshness: 1d
metadata:
  - file: idp.xml
    insecure_unsigned: true
