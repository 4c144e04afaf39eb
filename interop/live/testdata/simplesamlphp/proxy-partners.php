<?php
// Turns federation.xml into SimpleSAMLphp's own metadata files.
require '/usr/share/simplesamlphp/lib/_autoload.php';

$sets = [];
foreach (SimpleSAML\Metadata\SAMLParser::parseDescriptorsFile('federation.xml') as $id => $entity) {
    $sets['saml20-idp-remote'][$id] = $entity->getMetadata20IdP();
    $sets['saml20-sp-remote'][$id] = $entity->getMetadata20SP();
}
foreach ($sets as $name => $set) {
    file_put_contents("$name.php", '<?php $metadata = ' . var_export(array_filter($set), true) . ';');
}
