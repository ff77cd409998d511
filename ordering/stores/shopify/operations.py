"""The GraphQL documents, for the Admin API of this version."""

API_VERSION = "2026-07"
REFERENCE_FIELD = {"namespace": "standing_order", "key": "reference"}

_VARIANT = """
fragment Variant on ProductVariant {
  id sku title price inventoryQuantity inventoryPolicy taxable
  inventoryItem { tracked requiresShipping }
  product { title status hasOnlyDefaultVariant }
}
"""
_ORDER = """
fragment Placed on Order {
  id legacyResourceId name sourceIdentifier cancelledAt canMarkAsPaid
  totalPriceSet { shopMoney { amount } }
  totalShippingPriceSet { shopMoney { amount } }
  totalTaxSet { shopMoney { amount } }
}
"""

SHOP = """
query Shop {
  shop { name currencyCode shipsToCountries }
  currentAppInstallation { accessScopes { handle } }
}
"""

VARIANTS = f"""
query Variants($first: Int!, $after: String, $query: String) {{
  shop {{ currencyCode }}
  productVariants(first: $first, after: $after, query: $query) {{
    nodes {{ ...Variant }}
    pageInfo {{ hasNextPage endCursor }}
  }}
}}
{_VARIANT}"""

DELIVERY_OPTIONS = """
query DeliveryOptions($input: DraftOrderAvailableDeliveryOptionsInput!) {
  draftOrderAvailableDeliveryOptions(input: $input) {
    availableShippingRates { handle title code price { amount } }
  }
}
"""

CALCULATE = """
mutation Calculate($input: DraftOrderInput!) {
  draftOrderCalculate(input: $input) {
    calculatedDraftOrder {
      taxesIncluded
      totalShippingPriceSet { shopMoney { amount } }
      totalTaxSet { shopMoney { amount } }
      totalPriceSet { shopMoney { amount } }
      taxLines { title rate priceSet { shopMoney { amount } } }
    }
    userErrors { field message }
  }
}
"""

DEFINE_REFERENCE = """
mutation DefineReference($definition: MetafieldDefinitionInput!) {
  metafieldDefinitionCreate(definition: $definition) { userErrors { code message } }
}
"""

CREATE_ORDER = f"""
mutation CreateOrder($order: OrderCreateOrderInput!, $options: OrderCreateOptionsInput) {{
  orderCreate(order: $order, options: $options) {{
    order {{ ...Placed }}
    userErrors {{ code field message }}
  }}
}}
{_ORDER}"""

# The search index can lag behind a new order. The metafield does not, but staff can edit it.
FIND_ORDER = f"""
query FindOrder($identifier: OrderIdentifierInput!, $query: String!) {{
  orderByIdentifier(identifier: $identifier) {{ ...Placed }}
  orders(first: 5, query: $query) {{ nodes {{ ...Placed }} }}
}}
{_ORDER}"""

SEARCH_ORDERS = f"""
query SearchOrders($query: String!) {{
  orders(first: 5, query: $query) {{ nodes {{ ...Placed }} }}
}}
{_ORDER}"""

CANCEL_ORDER = """
mutation CancelOrder($id: ID!) {
  orderCancel(
    orderId: $id, reason: OTHER, restock: true, notifyCustomer: false,
    refundMethod: {originalPaymentMethodsRefund: true}, staffNote: "Cancelled by Standing Order."
  ) {
    orderCancelUserErrors { code message }
  }
}
"""

MARK_PAID = """
mutation MarkPaid($id: ID!) {
  orderMarkAsPaid(input: {id: $id}) { userErrors { message } }
}
"""
