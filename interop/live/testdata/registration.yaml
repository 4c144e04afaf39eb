identity: {accept: [subject-id, pairwise-id, eppn]}
registration:
  name: {en: Example Community, de: Beispielgemeinschaft}
  description: Access to the <community's> services & data
  information_url: https://community.example/about
  privacy_url: https://community.example/privacy
  error_url: https://community.example/help
  logo: {url: "https://community.example/logo.png", width: 80, height: 60}
  organization: {name: Example Org, url: "https://community.example"}
  contacts:
    - {type: technical, name: Operations, email: ops@community.example}
    - {type: support, email: help@community.example}
    - {type: administrative, name: Office, email: office@community.example}
    - {type: security, name: Incident response, email: abuse@community.example}
  categories: [http://refeds.org/category/research-and-scholarship]
  certifications: [https://refeds.org/sirtfi]
  validity: 14d
