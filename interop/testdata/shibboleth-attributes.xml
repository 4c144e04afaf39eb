<Attribute name="urn:oid:1.3.6.1.4.1.25178.4.1.11" id="external-affiliation"/>
<Attribute name="urn:oid:1.3.6.1.4.1.5923.1.1.1.11" id="assurance"/>
