-- at: 2026-12-23T05:49:34Z
-- url: http://127.0.0.1:39949
-- uni: http://127.0.0.1:33077/idp
-- lab: http://127.0.0.1:35059/idp
-- callback: http://127.0.0.1:43185/callback
-- cookie: affilmap=id.RBYH4DV2247KDBSHBMZAJDAVEY
-- code: eyJhbGciOiJBMjU2R0NNS1ciLCJlbmMiOiJBMjU2R0NNIiwiaXYiOiJzcm5obkJ5bTRyazc4a05pIiwidGFnIjoiMkVCQnBIYTF0NkxNTWtLUUVjbGRyZyJ9.RLWinJ_kjOANkc-uMsMV1hglhyg99hpuJXmGNQbecOk.4RIPPsy_S8KLDtsM.3cRokdsvva1Jsl5UHB5m3FsQ_lo7T22Hfs0.epyAU7IfVs_-BZbq9ZzJyg
-- token: eyJhbGciOiJBMjU2R0NNS1ciLCJlbmMiOiJBMjU2R0NNIiwiaXYiOiJfN3hkbjlCemVwcnRTOWJiIiwidGFnIjoiTWpEdmcyd2RJcWNROHZoZzVHRmpOZyJ9.llVXup_rcZ834coPmzWsDZ1Q4Hre8WUiXnU3DOcY0pk.IiBpqSXj4XOfpXCQ.RgmNP5AKo06JOBrVFubGeb20n-KsWz7WtRlv2_110GElrS7BBwBM70vxDZtUrC8.NrnQJm0_74GIHZphsBZyag
BEGIN TRANSACTION;
CREATE TABLE items (kind TEXT NOT NULL, id TEXT NOT NULL, data TEXT NOT NULL, expires BIGINT NOT NULL, PRIMARY KEY (kind, id));
INSERT INTO "items" VALUES('pairwise','e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855','fc30423ffa73ec20cd783aca182f41f84201d1d5a5e75722af44696bbc455c03',253370764800000);
INSERT INTO "items" VALUES('replay','ba7772d60a44326f139ee62e24d0d616009118446e97b9c777cfe403cb9a4530','',1798005184680);
INSERT INTO "items" VALUES('session','5b47c1fbc7ee87fed64eb300ef0e11cd1ec9b85b0cfe39f97f57eaf63f1e47a3','1.pqzQa0QZWtopgX_HJWvleSheCGjvhM0xvi9dBL626m8dY80vzJanKln-mj-1B8RLB2K7gssXyIBJQCHj1GLZPrxtN5zjzBtjUhIVryQ4ewSMtAX9Ol8S5VpUD-9W1O9UL6_7YDeTe44c419PZYoBOkB_kMypmU_f7pjHsmrL87BML74_9T4__k3i6TKs5vTJ6IlWi2YOe2zyeQP44ucW-2qMjOCwy1uPzydc93HczGTs1Isb6YYtH79KHX-3o5Nx1HBrD1DXxlwWWhBpcbNElgJhobncxNikdOyFjfGzfodZJi3GZsr_d4XDI0L4tIJRN1IrHWdDJkjErTS1lrHWnjOHrxtOO0ExfYENEBXEvwSwkxW1uqioWnjg5WKER7B7kZHnvQ3Vhf5fXBvtDWWGZd_c7Aatq7RIrA7NXVovdzjpEmd8n2LOesmTyg8HPHW8',1798033774691);
INSERT INTO "items" VALUES('link','7386e45545cdd46aead5a79c0427832be4aefef9b745868ad7c2fdf569f7c6fe','{"v":1,"iss":"http://127.0.0.1:35059/idp","iat":"2026-12-23T05:49:34.68Z","home":{"affiliate@lab.example":"1d"},"basis":{"role":"idp","asserted":"1d"}}',1806644974691);
INSERT INTO "items" VALUES('terms','4523540f1504cd17100c4835e85b7eefd49911580f8efff0599a8f283be6b9e3','{"user":"17","version":"7b529a72e9d7bff9ff67fa141c7c591e6b71dee36376b48f97c463be297f51df","at":"2026-12-23T05:49:34.693962592Z"}',253370764800000);
INSERT INTO "items" VALUES('replay','bb7223f945dd8386a3e14b224d64bcd05ac7040d94045500ad60ab1c45141086','',1798006774673);
INSERT INTO "items" VALUES('replay','90f76aa319376d999ef7d821ba87c4f8145a32a1bee3634352e0986a022d8182','',1798005184706);
INSERT INTO "items" VALUES('session','8b9b36bd44a83ea57a495fd015a5565cb7312d37fb7f463a914bce1df705265a','1.o6ys0Pgs2FIAAZgdjWrhjSjugVfqOun-58vRuHQmvHiBf2Y8fx9xlWHpuc-Nh0H-g2uAalanfAlaUCGikLePNGh5g6yeyj9W8HxH_ERC2XfkAesBeCqBsSCMdv8fJ5xsLKGDIrcWnZe-R7auIA7GDf6ZESt29rKcx8wFcnEqdYEK5jdC_O0qrVHltcdaZ6BpBpCKQ9RrqBC3ry3ysZXI_ILEkFVypuXAf4YZe7gPM2mASZNVo1GkWrBhS6GupdOQ3QHPVRtf7OwFGOxi9o4dEkQQSk_5SOQsA2Ro63rVrIYlcI8B7C4e6d2mQzaz8QcnR6G7-Bgae3D45AZQd5G-spIx00pyq86h-cIBU2rvY91JZnt6ksvj6nXDUto5NxaL4G_ERNU157VUoqPql4zMgzVXuNUznR5ubDMyLQPgHz8pXatjcTL3Nkk7jg',1798033774717);
INSERT INTO "items" VALUES('link','ee07bc40d24230fe533e2a91032533748cf7097f78ff19cd95baf1f0231db547','{"v":1,"iss":"http://127.0.0.1:33077/idp","iat":"2026-12-23T05:49:34.706Z","home":{"faculty@uni.example":"1d"},"basis":{"role":"idp","asserted":"1d"}}',1806644974718);
INSERT INTO "items" VALUES('token','6225c60e656bd8754c8fd43c68dd2dccb22bb152b773e420dc265f302fdee5cc','{"client":"wiki","user":"17","sub":"17@community.example","scopes":["openid","eduperson_scoped_affiliation","voperson_external_affiliation","eduperson_assurance"],"login":{"v":1,"iss":"http://127.0.0.1:33077/idp","iat":"2026-12-23T05:49:34.706Z","home":{"faculty@uni.example":"1d"},"basis":{"role":"idp","asserted":"1d"}},"identity":{"issuer":"http://127.0.0.1:33077/idp","identifiers":["subject-id:ada@uni.example"]},"auth_time":"2026-12-23T05:49:34.706Z","acr":"urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport","redirect_uri":"http://127.0.0.1:43185/callback","nonce":"N","challenge":"j9GFfry61shRFfZXZCgok9YKWjME9laQsCbRLOIFhlM"}',1798008574722);
INSERT INTO "items" VALUES('code','d6f68c413eb83d756dbd9b8d642761e05206cce75f80d3175880e9eff891463e','{"client":"wiki","user":"17","sub":"17@community.example","scopes":["openid","eduperson_scoped_affiliation","voperson_external_affiliation","eduperson_assurance"],"login":{"v":1,"iss":"http://127.0.0.1:33077/idp","iat":"2026-12-23T05:49:34.706Z","home":{"faculty@uni.example":"1d"},"basis":{"role":"idp","asserted":"1d"}},"identity":{"issuer":"http://127.0.0.1:33077/idp","identifiers":["subject-id:ada@uni.example"]},"auth_time":"2026-12-23T05:49:34.706Z","acr":"urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport","redirect_uri":"http://127.0.0.1:43185/callback","nonce":"N","challenge":"j9GFfry61shRFfZXZCgok9YKWjME9laQsCbRLOIFhlM"}',1798005094726);
CREATE TABLE owners (kind TEXT NOT NULL, id TEXT NOT NULL, identifier TEXT NOT NULL, PRIMARY KEY (kind, id, identifier),
			FOREIGN KEY (kind, id) REFERENCES items (kind, id) ON DELETE CASCADE);
INSERT INTO "owners" VALUES('session','5b47c1fbc7ee87fed64eb300ef0e11cd1ec9b85b0cfe39f97f57eaf63f1e47a3','7386e45545cdd46aead5a79c0427832be4aefef9b745868ad7c2fdf569f7c6fe');
INSERT INTO "owners" VALUES('session','8b9b36bd44a83ea57a495fd015a5565cb7312d37fb7f463a914bce1df705265a','ee07bc40d24230fe533e2a91032533748cf7097f78ff19cd95baf1f0231db547');
INSERT INTO "owners" VALUES('token','6225c60e656bd8754c8fd43c68dd2dccb22bb152b773e420dc265f302fdee5cc','ee07bc40d24230fe533e2a91032533748cf7097f78ff19cd95baf1f0231db547');
INSERT INTO "owners" VALUES('code','d6f68c413eb83d756dbd9b8d642761e05206cce75f80d3175880e9eff891463e','ee07bc40d24230fe533e2a91032533748cf7097f78ff19cd95baf1f0231db547');
CREATE TABLE schema_version (version INTEGER NOT NULL);
INSERT INTO "schema_version" VALUES(1);
CREATE INDEX items_by_expiry ON items (expires);
CREATE INDEX owners_by_identifier ON owners (identifier);
COMMIT;
