community:
  scopes: [community.example]
metadata:
  - file: cache-v1/3ddf20d421d9f6707f03e26f10693d9de56bac98f3cb1ee26d26a6d542c2637f.v1.metadata
    certs: [signer-with-headers.pem]
services:
  - id: https://a.example/sp, https://b.example/sp
    release: none
