from tests.stores.fakes.magento import FakeMagento
from tests.stores.fakes.salesforce import FakeSalesforce
from tests.stores.fakes.shopify import FakeShopify
from tests.stores.fakes.woocommerce import FakeWooCommerce

FAKES = {fake.name: fake for fake in (FakeShopify, FakeMagento, FakeWooCommerce, FakeSalesforce)}
