<?php
require '/usr/share/simplesamlphp/lib/_autoload.php';

$login = new SimpleSAML\Auth\Simple('proxy');
$login->requireAuth();
foreach ($login->getAttributes() as $name => $values) {
    echo htmlspecialchars($name . '=' . implode(';', $values)), "\n";
}
