$config['baseurlpath'] = '{{.URL}}/';
$config['metadata.sources'] = [['type' => 'flatfile']];
$config['logging.level'] = SimpleSAML\Logger::WARNING;
