<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:shibmd="urn:mace:shibboleth:metadata:1.0">
  <EntityDescriptor entityID="https://idp.example.org/idp">
    <IDPSSODescriptor>
      <Extensions>
        <shibmd:Scope>example.org</shibmd:Scope>
        <shibmd:Scope regexp="true">.+\.example\.org</shibmd:Scope>
      </Extensions>
    </IDPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="https://idp.other.test/idp">
    <IDPSSODescriptor>
      <Extensions><shibmd:Scope>@other.test</shibmd:Scope></Extensions>
    </IDPSSODescriptor>
  </EntityDescriptor>
</EntitiesDescriptor>
