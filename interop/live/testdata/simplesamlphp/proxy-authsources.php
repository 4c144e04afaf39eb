<?php
$config = ['home' => [
    'saml:SP',
    'idp' => '{{.With.IdP}}',
    'privatekey' => 'saml.key',
    'certificate' => 'saml.pem',
    'authproc' => [10 => ['class' => 'saml:FilterScopes', 'attributes' => ['urn:oid:1.3.6.1.4.1.5923.1.1.1.9']]],
]];
