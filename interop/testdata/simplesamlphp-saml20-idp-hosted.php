<?php
$persistent = 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent';
$idp = [
    'host' => '__DEFAULT__',
    'auth' => 'static',
    'privatekey' => 'idp.key',
    'certificate' => 'idp.pem',
    'scope' => ['example.org'],
    'NameIDFormat' => $persistent,
    'authproc' => [10 => ['class' => 'saml:AttributeNameID', 'attribute' => 'uid', 'Format' => $persistent]],
];
if (getenv('IDP_NAMES') === 'oid') {
    $idp['attributes.NameFormat'] = 'urn:oasis:names:tc:SAML:2.0:attrname-format:uri';
    $idp['authproc'][20] = ['class' => 'core:AttributeMap', 'name2oid'];
}
$metadata[getenv('IDP_URL') . '/idp'] = $idp;
