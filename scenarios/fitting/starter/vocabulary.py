"""Words that many unrelated stores have in their names. They are in lower case, without accents or apostrophes.

The lists were written for this program and are not complete. English is covered best.
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


FILLERS = _words("""
    a an and at by n of on the de del der des die du el et la le les los und y
    ab ag bv co company corp corporation dba gmbh inc incorporated kg limited llc llp lp ltd oy plc pty sa sarl sl srl
    branch filiale location no nr number store stores unit ii iii iv
""")
"""They can be left out of a name without making it another."""

FORMATS = _words("""
    compact contact express extra hyper local maxi metro neighborhood neighbourhood outlet plus supercenter
    supercentre superstore to go xpress
""")
"""A chain calls its larger and smaller stores by these."""

SHOPS = _words("""
    convenience convenient corner cstore food foodmart foods foodstore general groceries grocer grocers grocery
    hypermarket market marketplace markets mart mini minimarket minimart mkt shop shopette shoppe shoppette shops
    super supermarket supermarkets
    abarrotes alimentacion alimentari alimentation epicerie kiosk lebensmittel marche markt mercado minimarkt
    minimercado sklep spozywczy superette supermarche supermarkt supermercado supermercados supermercato tienda
    autoservicio bakkal bazaar bazar bodega buurtwinkel delikatesy dorfladen emporio hofladen kiosco laden mercearia
    potraviny spati spatkauf supermercati toko магазин продукты супермаркет
""")
"""Any grocer may be called by these."""

NICKNAMES = _words("depot farmers pantry place spot station stop")
"""Other words for a shop. Unlike those above, they also make up the names of chains, as in "Stop & Shop"."""

TRADES = _words("""
    apothecary bakery bar beauty beer beverage beverages books butcher butchers cafe cellar cellars chemist cigarette
    clinic coffee dairy deli drug drugs drugstore fish florist fruit fuel gas grill hardware hospital kitchen liquor
    liquors meat meats medical newsagent package petrol pharmacy pizza produce restaurant seafood smoke spirits
    tobacco vape wine wines
    apotheek apotheke apteka backerei boucherie boulangerie carniceria drogerie farmacia fruteria getranke metzgerei
    bakkerij cafeteria charcuterie drogheria estanco fleischerei fromagerie frutas konditorei macelleria padaria
    panaderia panificio pasteleria pasticceria patisserie pescaderia pharmacie piekarnia poissonnerie slagerij slijterij
    tabac tabaccheria talho аптека
""")
"""They say what a store sells, so names that differ in them are seldom one chain's."""

STREETS = _words("""
    ave avenue blvd boulevard bridge center centre circle county court cross crossing dr drive gate heights
    highway hill hills hwy junction lane ln mall park parkway pike pkwy place plaza quay rd road row sq square st
    station street terrace walk way wharf
    allee avenida calle gasse piazza platz rue str strasse ulica via weg
""")
"""With the word before it, each makes the name of a place."""

ROUTES = _words("exit highway hwy i route rt rte us")
"""A number after one of these is a road's, not a store's."""

PLACE_ENDINGS = tuple(
    _words("berg borough burg bury dale dorf field ford gate ham heim port side stadt ton town view ville wood")
)

COMMON = _words("""
    african all american asian bargain basket bay beach best better big bio blue brand brothers budget buy capital
    capitol care cash central chain chinese choice church city college community country crossroads daily day discount
    dollar downtown eagle east eastern easy economy empire euro european ez fair family famous farm farmer farms
    fast fine firm first five flash four fresh friendly garden global gold golden good gourmet grand great green
    halal handy happy harbor harbour harvest health healthy high hilltop home hometown house independent indian
    international island italian king kosher kwik lake latino liberty little lucky main mexican midtown midway more
    mount mountain
    mr mrs my national natural new north northern oak oasis old one organic oriental other our peoples pine point polish
    premier price pride prime quality queen quick quik red retailer river royal saint san santa save saver savers
    service services smart son sons south southern speedy spring springs star state sun sunny sunrise sunset sunshine
    time top total trading two union united university uptown urban valley value variety village wellness west western
    white whole wholesale world your

    aaron abdul adam ahmed al alex ali alice amy ana andy ann anna anne antonio barbara ben betty bill billy bob bobby
    brian carl carlos carmen carol charles charlie chris dan daniel danny dave david diana don ed eddie elena emma
    eric eva fatima frank fred gary george grace greg hans harry hassan helen henry jack jackie james jane jean jeff
    jenny jerry jesus jim jimmy joe john johnny jose joseph juan julia karen kate ken kevin larry laura leo linda lisa
    lucy luigi luis maria marie mario mark martha martin mary max michael miguel mike mohammed muhammad nancy nick
    omar pablo pat paul pedro pete peter phil pierre ray richard rick rob robert ron rosa rose roy sam sara sarah
    scott sofia steve sue susan ted thomas tim tom tommy tony victor will william

    brown chen davis garcia gonzalez hernandez jackson johnson jones khan kim lee lopez martinez miller nguyen patel
    rodriguez singh smith taylor wang williams wilson
""")
"""Ordinary words, first names and frequent surnames. Two together can name a chain, as in "Family Dollar"."""
