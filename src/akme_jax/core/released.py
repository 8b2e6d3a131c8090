"""The order in which names were released. The columns of users' tables and their checkpoints depend on it.

A new name needs no entry here. It comes after all of these.
"""


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


PARAMETER_ORDER = _names("""
    beta nu gamma sigma_z sigma_y sigma_x sigma_t sigma_c firms active_share extensive_margin entry_cost
    fixed_cost entry_response sigma_d mobility sigma_make make_differentiation sigma_shipping sigma_g
    cde_substitution cde_expansion return_flexibility supply_elasticity sigma_nest energy_substitution
    energy_expansion
    """)
INSTRUMENT_ORDER = _names("""
    tariff export_tax margin iceberg output_tax endowment productivity foreign_savings purchase_tax
    factor_tax factor_productivity saving population income_tax input_productivity transport_productivity
    sector_endowment private_weight government_weight investment_shift price_level carbon_price
    border_carbon_price
    """)
FIRST_CHANGES = _names("""
    ev welfare_pct spending tariff_revenue consumer_price_pct factor_price_pct real_factor_price_pct
    wholesale_price_pct price_index_pct output_pct output_value trade_pct trade_value firms_pct
    active_firms_pct sigma exited cap_binds
    """)
_LEVELS = _names("""
    wholesale_price factor_price output factor_use intermediate_use final_use composite_price scale_factor
    weight markup entered_firms active_firms entry_cost fixed_cost rent cutoff_productivity
    average_productivity firm_price firm_quantity home_use import_use sector_factor_price make make_price
    instrument_move net_saving
    """)
_MACRO = _names("""
    gdp_pct exports_pct imports_pct terms_of_trade_pct trade_balance trade_balance_share tax_revenue_share
    investment_pct capital_pct activity_pct employment_pct import_volume_pct pure_profit profitability_pct
    tariff_revenue_change benchmark_output varieties_pct benchmark_trade bilateral_trade_pct instrument
    achieved binds quota_rent initial_instrument emissions emissions_pct carbon_revenue leakage_pct
    acting_region
    """)
_FURTHER = _names("""
    footprint footprint_pct permit_sales trade_balance_change trade_balance_ratio income_pct gdp_value_pct
    gdp_price_pct factor_supply_pct good_exports_pct good_imports_pct shipments_pct import_price_pct
    import_composite_pct relative_price_pct purchases_pct make_pct unit_cost_pct basic_factor_price_pct
    real_basic_factor_price_pct real_sector_factor_price_pct factor_index_pct utility_pct
    private_utility_pct government_pct saving_pct investment_price_pct investment_rate_pct
    current_return_pct expected_return_pct
    """)
_LAST = _names("""
    real_carbon_price nominal_carbon_price home_purchases_pct imported_purchases_pct home_purchase_price_pct
    imported_purchase_price_pct private_spending_pct government_spending_pct government_price_pct
    saving_price_pct income_price_pct sector_factor_price_pct factor_cost_pct fob_price_pct cif_price_pct
    landed_price_pct
    """)
RESULT_ORDER = FIRST_CHANGES + _LEVELS + _MACRO + _FURTHER + _LAST
LEADING = FIRST_CHANGES + _LEVELS + _FURTHER  # in a table, these come before the columns on how a solve ended
