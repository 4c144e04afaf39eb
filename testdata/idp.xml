<?xml version="1.0" encoding="UTF-8"?>
<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:shibmd="urn:mace:shibboleth:metadata:1.0"
    entityID="https://idp.example.org/idp">
  <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <Extensions>
      <shibmd:Scope>example.org</shibmd:Scope>
    </Extensions>
    <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.example.org/sso"/>
  </IDPSSODescriptor>
  <Organization>
    <OrganizationName xml:lang="fr">Université d'Exemple</OrganizationName>
    <OrganizationDisplayName xml:lang="fr">Université d'Exemple</OrganizationDisplayName>
    <OrganizationURL xml:lang="fr">https://example.org/</OrganizationURL>
  </Organization>
</EntityDescriptor>
