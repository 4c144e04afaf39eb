community:
  scopes: [community.example]
  freshness: 1d
  raf: true
home:
  extra_affiliations: [industry-researcher]
  imply_member: true
  infer: affiliation
metadata:
  - url: https://federation.example/metadata.xml
    certs: [signer.pem]
    allow_weak_crypto: true
    cache_dir: cache-v1
    max_size: 200MiB
    max_validity: 21d
    refresh: 30min
    timeout: 10s
  - file: ../federation.xml
    insecure_unsigned: true
  - mdq: https://mdq.example
    certs: [signer.pem]
upstreams:
  - {issuer: "https://op.example.org", scopes: [example.org], freshness: 1m}
  - {issuer: "https://proxy.example.net", scopes: [], proxy: true}
  - {registration_authority: "https://federation.example", freshness: 1d}
release: all
services:
  - {id: "https://sp.example.com", release: home, legacy_vpea_name: true}
